"""Running graphs on recordings: a bed for each file, with the front end that suits it."""
