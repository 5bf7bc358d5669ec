from syndemic.cli import main

main()
