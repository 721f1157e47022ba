"""The Streamlit pages. They draw what `staywatch.views` returns."""
