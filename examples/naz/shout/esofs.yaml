stdin: "Hello, naz\n"
tests:
  - {stdin: "a-z {1}\n", stdout: "A-Z {1}!\n"}
