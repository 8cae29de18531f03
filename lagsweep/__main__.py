from lagsweep.cli import main

main()
