stdin: "3 -4 0"
tests:
  - {stdout: "-1\n"}
