from rekka.cli import main

main(prog_name="rekka")
