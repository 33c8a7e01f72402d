"""The first question: does the light fit the sun at this clock and position?"""
