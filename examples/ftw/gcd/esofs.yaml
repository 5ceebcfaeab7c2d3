stdin: "1071 462\n"
tests:
  - {stdin: "84 36\n", stdout: "12\n"}
