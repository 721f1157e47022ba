"""`python -m dags` prints the folder of the DAGs, wherever staywatch is installed."""

from pathlib import Path

if __name__ == "__main__":
    print(Path(__file__).resolve().parent)
