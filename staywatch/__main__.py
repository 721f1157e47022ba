from staywatch.cli import main

main()
