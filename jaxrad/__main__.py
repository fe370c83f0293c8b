from jaxrad.cli import main

main()
