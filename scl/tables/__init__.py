"""CSV files and workbooks as people save them: device lists, time series and other lists."""
