"""Running the quiet network: a query's work follows the entities that it reaches."""
