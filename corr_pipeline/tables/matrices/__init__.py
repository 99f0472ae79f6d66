"""Reading a matrix as papers and statistics programs give it.

``published`` finds a matrix among the other rows and columns of a grid, by their ``labels``, and ``assembly`` reads its
numbers. ``printed`` first cuts a console's output into cells. ``pairs`` reads a list of pairs, and ``square``
recognises a matrix by its numbers alone.
"""
