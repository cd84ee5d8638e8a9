"""Small fleets: demand falls with the aircraft down."""
