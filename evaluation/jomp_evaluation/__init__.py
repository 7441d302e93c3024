"""Rate and distortion from real file sizes, against the standard codecs.

`measure.evaluate` codes clips with any `Codec`; `bd_rate.bd_rates` compares the curves; and
`output.write_results` writes the tables and the plot.
"""
