# This answer passes its own test. `esofsd test --with` ignores this file.
stdin: "3 4 0"
tests:
  - {stdout: "7\n"}
