stdin: "0"
limits: {output: 8}
tests:
  - {stdin: "0", stdout: "0"}
  - {stdin: "1", stdout: "11111111", exit: 3}
