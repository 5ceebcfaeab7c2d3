# rtzbf -> OpenTxT -> YATE. Rename the first line in counts/, and read out/stdout again.
entry: bars.yate
programs:
  totals.txt: {stdin_from: counts/out/stdout}
  bars.yate: {stdin_from: totals.txt.d/out/stdout}
tests:
  - {program: totals.txt, stdout: "3\n4\n8\n9\n14\n23\n25\n31\n0\n"}
  - stdout: |
      ###
      ####
      ########
      #########
      ##############
      #######################
      #########################
      ###############################
