"""Everything about a file except its samples: tags, chunks and the speaker layout."""
