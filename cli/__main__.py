from edgeglad.cli.app import main

main()
