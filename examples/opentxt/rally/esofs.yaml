# In a mount, `cat out/stdout` serves, and the two players then run by turns.
tests:
  - {program: serve.txt, stdout: "served\n"}
  - {program: ping.txt, stdout: "ping 3\n"}
  - {program: pong.txt, stdout: "pong 0\n"}
