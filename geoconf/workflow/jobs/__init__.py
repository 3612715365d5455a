"""Work beside a single fit: further fits, screens of many, and views of a layer."""
