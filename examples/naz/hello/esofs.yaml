tests:
  - stdout: "Hello, World!\n"
