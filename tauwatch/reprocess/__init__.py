"""Any period computed anew, in pieces that run side by side and outlast an interruption.

stage       a piece                                  also uses
    reading     a journal segment, sorted by stream
    decoding    a file, or eight segments of a stream    the decoder's state from the piece before
    measuring   an instrument's UTC day                  samples to 4 minutes and navigation to an hour beyond
    checking    an instrument's UTC day                  what screening uses, for half a day more each way
    screening   an instrument's UTC day                  beams from 3 hours before to 8 minutes after, also
                                                         those of `water_from`, and 36 hours of weather

Every byte is decoded, because neither a file's name nor an arrival time says for sure what it holds. Memory
grows with the period only by the days' summaries, from which the findings follow before the screening.
A piece is written whole or not at all, under a hash of the period, settings,
calibration, code, libraries and inputs, so that whatever no longer fits is computed again.
"""
