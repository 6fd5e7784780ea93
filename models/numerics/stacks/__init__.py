"""Markets whose price is an exponential bid stack (Skantze, Gubina and Ilic 2000).

    transform(price) = slope * load + supply shift

Load and supply shift are each a series: a shape by month, type of day and time of day, plus
principal components whose weights move once a day. One market or several may be fitted and run
together; all their weights, market by market and load before supply, are the factors.
"""
