from draglink.cli import main

main()
