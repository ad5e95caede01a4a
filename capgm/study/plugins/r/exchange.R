# Values to and from Python. exchange.py describes the form.

KINDS <- c("NULL", "logical", "integer", "double", "character", "list")

read_count <- function(stream, n = 1) readBin(stream, "integer", n, size = 4, endian = "little")

read_text <- function(stream) {
  text <- rawToChar(readBin(stream, "raw", read_count(stream)))
  Encoding(text) <- "UTF-8"
  text
}

read_value <- function(stream) {
  kind <- KINDS[read_count(stream) + 1]
  n <- read_count(stream)
  value <- switch(kind,
    logical = as.logical(read_count(stream, n)),
    integer = read_count(stream, n),
    double = readBin(stream, "double", n, size = 8, endian = "little"),
    character = vapply(seq_len(n), function(i) read_text(stream), ""),
    list = lapply(seq_len(n), function(i) read_value(stream))
  )
  if (kind == "double") value[is.nan(value)] <- NA
  for (i in seq_len(read_count(stream))) {
    name <- read_text(stream)
    attr(value, name) <- read_value(stream)
  }
  value
}

write_count <- function(count, stream) writeBin(as.integer(count), stream, size = 4, endian = "little")

write_text <- function(text, stream) {
  bytes <- charToRaw(enc2utf8(text))
  write_count(length(bytes), stream)
  writeBin(bytes, stream)
}

# Takes NULL, numbers, a matrix of them, texts, or a named list of these.
write_value <- function(value, stream) {
  kind <- if (is.null(value) || is.list(value) || is.character(value)) typeof(value) else "double"
  write_count(c(match(kind, KINDS) - 1, length(value)), stream)
  switch(kind,
    double = writeBin(as.double(value), stream, size = 8, endian = "little"),
    character = for (text in value) write_text(text, stream),
    list = for (item in value) write_value(item, stream)
  )
  kept <- switch(kind, double = list(dim = dim(value)), list = list(names = names(value)))
  kept <- Filter(Negate(is.null), kept)
  write_count(length(kept), stream)
  for (name in names(kept)) {
    write_text(name, stream)
    write_value(kept[[name]], stream)
  }
}
