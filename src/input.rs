//! Opening text files: decompression, encodings and size limits.
