"""What the dashboard and the report show: values, tables, HTML and charts. Nothing here knows Streamlit."""
