from stochmatch_cli.main import main

main()
