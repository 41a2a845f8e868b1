"""EDF+, the format of sleep laboratories (Kemp and Olivan 2003).

It is written here a record at a time. edfio needs the whole recording in memory, and leaves nothing if it is killed.
"""
