"""What each function of the API gives back: frozen records, with no logic and no printing.

Every layer may build them. They name the types of other layers only in annotations.
"""
