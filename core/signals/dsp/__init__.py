"""Signal processing that knows no physiology: filters, peaks, running statistics and beat matrices."""
