from safeshield.cli import main

main()
