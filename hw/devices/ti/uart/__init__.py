"""The data UART of TI's vital-signs labs, from files and live."""
