"""National Instruments cards, through the nidaqmx library. Not yet run on real hardware."""
