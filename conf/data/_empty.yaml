# What `~data` leaves, for a source that is given wholly by overrides.
{}
