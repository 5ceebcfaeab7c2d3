stdin: "Uryyb, anm!\n"
programs:
  rot13.naz: {null_byte: true}
tests:
  - stdout: "Hello, naz!\n"
  - {stdin: "@AMNZ[`amnz{", stdout: "@NZAM[`nzam{"}
