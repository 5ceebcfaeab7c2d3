stdin: "99\n"
tests:
  - stdin: "2\n"
    stdout: |
      2 bottles of beer on the wall, 2 bottles of beer.
      Take one down and pass it around, 1 bottle of beer on the wall.

      1 bottle of beer on the wall, 1 bottle of beer.
      Take one down and pass it around, no more bottles of beer on the wall.

      The wall is bare, so the song is over.
