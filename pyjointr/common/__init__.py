"""What every stage shares: coded columns, the spelling of values, and checks of arguments."""
