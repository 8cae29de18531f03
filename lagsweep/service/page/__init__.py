"""What the web page shows, as plain data and Plotly figures. It is made in a helper process."""
