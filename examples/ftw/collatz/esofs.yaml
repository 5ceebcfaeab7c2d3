stdin: "27\n"
tests:
  - {stdin: "6\n", stdout: "6 3 10 5 16 8 4 2 1\n"}
