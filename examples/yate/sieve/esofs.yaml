stdin: "100\n"
tests:
  - {stdin: "30\n", stdout: "2 3 5 7 11 13 17 19 23 29 \n"}
