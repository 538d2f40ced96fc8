from headend.cli import main

main(prog_name="loadwarden-headend")
