autorun: true
debounce: 20ms
links: true
ignore: [drafts/, '*.old.txt']
limits: {cpu: 10s, wall: none, output: 1MiB, memory: 256MiB, files: 1000, disk: 64MiB, chain: 32}
entry: start.txt
stdin: "12\n"
dialect: original
delay: 50ms
programs:
  big.naz: {unlimited: true, null_byte: true, dialect: classic}
  start.txt: {language: opentxt, seed: 1, delay: 0, stdin: "6", limits: {cpu: 1s}}
tests:
  - {name: echoes, program: start.txt, stdin: "4", stdout: "4", exit: 0}
