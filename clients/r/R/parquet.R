# Data frames reach the program as Parquet, which holds each float's bits and tells the text "NA"
# from a missing value. This writes its simplest form: one plain, uncompressed page for each column.

parquet_types <- c(int32 = 1, int64 = 2, double = 5, bytes = 6)
parquet_meanings <- c(utf8 = 0, date = 6)
parquet_encodings <- c(plain = 0, runs = 3)

# Returns the file as a list of raw vectors.
encode_frame <- function(frame, name) {
  columns <- flat_columns(frame)
  rows <- nrow(frame)
  if (rows == 0 || length(columns) == 0) {
    refuse("the data frame ", name, " is empty")
  }
  columns <- lapply(columns, encode_column)
  pages <- lapply(columns, data_page, rows)
  sizes <- as.double(lengths(pages))
  chunks <- Map(column_chunk, columns, names(columns), 4 + cumsum(sizes) - sizes, sizes, rows)
  root <- thrift_struct(`4` = thrift_text("schema"), `5` = thrift_i32(length(columns)))
  group <- thrift_struct(`1` = thrift_list(chunks), `2` = thrift_i64(sum(sizes)), `3` = thrift_i64(rows))
  footer <- thrift_struct(
    `1` = thrift_i32(1),
    `2` = thrift_list(c(list(root), Map(schema_element, columns, names(columns)))),
    `3` = thrift_i64(rows),
    `4` = thrift_list(list(group))
  )$bytes
  magic <- charToRaw("PAR1")
  c(list(magic), unname(pages), list(footer, little_endian(length(footer)), magic))
}

# A matrix in a frame, as from scale or poly, gives its columns. A list, such as a geometry, can serve no model.
flat_columns <- function(frame) {
  parts <- Map(function(column, name) {
    if (inherits(column, "POSIXlt")) {
      column <- as.POSIXct(column)
    }
    if (!is.atomic(column) || is.complex(column) || length(column) != NROW(column) * NCOL(column)) {
      return(list())
    }
    if (NCOL(column) == 1) {
      return(stats::setNames(list(column), name))
    }
    places <- seq_len(ncol(column))
    stats::setNames(lapply(places, function(j) column[, j]), paste0(name, ".", places))
  }, as.list(frame), as_utf8(names(frame)))
  do.call(c, unname(parts))
}

encode_column <- function(column) {
  if (inherits(column, "integer64")) {
    loadNamespace("bit64") # whose is.na knows the bits of NA
  } else if (is.factor(column) || inherits(column, "POSIXct")) {
    column <- id_text(column)
  }
  present <- as.vector(!is.na(column))
  values <- as.vector(unclass(column))[present]
  encoded <- function(type, bytes, meaning = NULL) {
    list(type = parquet_types[[type]], meaning = parquet_meanings[meaning], present = present, bytes = bytes)
  }
  if (inherits(column, "integer64")) {
    encoded("int64", little_endian(values))
  } else if (inherits(column, "Date")) {
    encoded("int32", little_endian(as.integer(floor(values))), "date")
  } else if (is.character(values)) {
    encoded("bytes", counted_strings(as_utf8(values)), "utf8")
  } else if (is.double(values)) {
    encoded("double", little_endian(values))
  } else {
    encoded("int32", little_endian(as.integer(values)))
  }
}

little_endian <- function(values) {
  writeBin(values, raw(), endian = "little")
}

# Each string follows four bytes that hold its length.
counted_strings <- function(strings) {
  sizes <- nchar(strings, "bytes")
  is_count <- rep(rep(c(TRUE, FALSE), length(sizes)), rbind(rep(4L, length(sizes)), sizes))
  bytes <- raw(length(is_count))
  bytes[is_count] <- little_endian(sizes)
  bytes[!is_count] <- charToRaw(paste(strings, collapse = ""))
  bytes
}

# A page has a header, a bit for each row that says whether it has a value, and the values.
data_page <- function(column, rows) {
  bits <- packBits(c(column$present, logical(-rows %% 8)))
  levels <- c(varint(2 * length(bits) + 1), bits)
  size <- thrift_i32(4 + length(levels) + length(column$bytes))
  runs <- thrift_i32(parquet_encodings[["runs"]])
  plain <- thrift_i32(parquet_encodings[["plain"]])
  layout <- thrift_struct(`1` = thrift_i32(rows), `2` = plain, `3` = runs, `4` = runs)
  header <- thrift_struct(`1` = thrift_i32(0), `2` = size, `3` = size, `5` = layout)
  c(header$bytes, little_endian(length(levels)), levels, column$bytes)
}

schema_element <- function(column, name) {
  optional <- 1
  thrift_struct(
    `1` = thrift_i32(column$type),
    `3` = thrift_i32(optional),
    `4` = thrift_text(name),
    `6` = if (length(column$meaning) > 0) thrift_i32(column$meaning)
  )
}

column_chunk <- function(column, name, offset, size, rows) {
  uncompressed <- 0
  metadata <- thrift_struct(
    `1` = thrift_i32(column$type),
    `2` = thrift_list(lapply(parquet_encodings, thrift_i32)),
    `3` = thrift_list(list(thrift_text(name))),
    `4` = thrift_i32(uncompressed),
    `5` = thrift_i64(rows),
    `6` = thrift_i64(size),
    `7` = thrift_i64(size),
    `9` = thrift_i64(offset)
  )
  thrift_struct(`2` = thrift_i64(offset), `3` = metadata)
}

# Parquet's headers are in Thrift's compact protocol. A value is the code of its type, and its bytes.

varint <- function(n) {
  if (n < 128) as.raw(n) else c(as.raw(n %% 128 + 128), varint(n %/% 128))
}

thrift_i32 <- function(n) {
  list(type = 5, bytes = varint(2 * n))
}

thrift_i64 <- function(n) {
  list(type = 6, bytes = varint(2 * n))
}

thrift_text <- function(text) {
  list(type = 8, bytes = c(varint(nchar(text, "bytes")), charToRaw(text)))
}

thrift_list <- function(items) {
  count <- length(items)
  header <- c(as.raw(16 * min(count, 15) + items[[1]]$type), if (count >= 15) varint(count))
  list(type = 9, bytes = c(header, unlist(lapply(items, `[[`, "bytes"), use.names = FALSE)))
}

# The arguments' names are the fields' numbers, in rising order.
thrift_struct <- function(...) {
  fields <- Filter(Negate(is.null), list(...))
  steps <- diff(c(0, as.integer(names(fields))))
  bytes <- Map(function(field, step) c(as.raw(16 * step + field$type), field$bytes), fields, steps)
  list(type = 12, bytes = c(unlist(bytes, use.names = FALSE), as.raw(0)))
}
