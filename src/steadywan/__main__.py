from steadywan._cli.app import main

main()
