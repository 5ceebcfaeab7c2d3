stdin: "12\n"
tests:
  - {stdin: "8\n", stdout: "0\n1\n1\n2\n3\n5\n8\n13\n"}
  - {stdin: "0\n", stdout: ""}
