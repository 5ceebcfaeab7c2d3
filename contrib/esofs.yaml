# Copy this into any folder, and uncomment what you need. `esofsd help settings` has the details.

# These also apply to subfolders. The values shown are the defaults.

# With false, a program runs only when its output is opened.
#autorun: true
# With ask, a run may write files only if `run` in out/ctl started it.
#writes: auto
# How long to wait for further changes before starting a run.
#debounce: 20ms
# With false, listings leave out `out` and NAME.d. Their paths still work.
#links: true
# Files, folders and rtzbf lines to leave out, written as in .gitignore.
#ignore: []
#limits:
#  cpu: 10s
#  wall: none
#  output: 1MiB
#  memory: 256MiB
#  files: 1000
#  disk: 64MiB
#  chain: 32
# Caps on `autorun`, `writes` and the limits that no subfolder can exceed: {writes: ask, cpu: 30s}.
#ceiling: {}

# The rest is for this folder alone. The values shown are examples.

# The program whose results `out` shows, and the only one that a change starts.
#entry: start.txt
# What each run reads, until out/stdin is written.
#stdin: "12\n"
# With true, a run that has used up its input waits for more.
#interactive: true
# For the folder's own rtzbf lines.
#dialect: original
#delay: 50ms
# For single files.
#programs:
#  big.naz: {unlimited: true, null_byte: true, dialect: classic}
#  dice.txt: {language: opentxt, seed: 1, delay: 0, stdin: "6", limits: {cpu: 1s}}
#  next.yate: {stdin_from: dice.txt.d/out/stdout}
# For `esofsd test`.
#tests:
#  - {name: doubles, program: start.txt, stdin: "4", stdout: "8", exit: 0}
#  - {stdin_from: 1.in, stdout_from: 1.out, trim: true, files: {total.txt: "7", scratch.txt: null}}
