stdin: "9\n"
tests:
  - {stdin: "4\n", stdout: " 1  2  3  4\n 2  4  6  8\n 3  6  9 12\n 4  8 12 16\n"}
