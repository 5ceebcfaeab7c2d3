# The exercise: write sum.txt, which reads numbers up to a 0 and prints their sum.
# Grade the two answers with `esofsd test --with tests.yaml right wrong`.
limits: {cpu: 1s}
tests:
  - {name: two numbers, program: sum.txt, stdin: "3 4 0", stdout: "7", trim: true}
  - {name: no numbers, program: sum.txt, stdin: "0", stdout: "0", trim: true}
  - {name: negatives, program: sum.txt, stdin_from: cases/negatives.in, stdout_from: cases/negatives.out, trim: true}
