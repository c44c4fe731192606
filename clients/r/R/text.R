# Text and numbers as they pass to and from the program, which speaks UTF-8 in any locale.

as_utf8 <- function(text) {
  # The C locale does not know what its bytes mean, and enc2utf8 would spell them as <c3><a9>.
  if (!l10n_info()[["Latin-1"]]) {
    unmarked <- which(Encoding(text) == "unknown" & validUTF8(text))
    text[unmarked] <- iconv(text[unmarked], "UTF-8", "UTF-8")
  }
  enc2utf8(text)
}

in_c_locale <- function() {
  Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX")
}

# Keeps R from translating text on its way to the system, which outside Windows takes bytes.
as_native <- function(text) {
  if (.Platform$OS.type == "unix") {
    Encoding(text) <- "unknown"
  }
  text
}

read_bytes <- function(path) {
  readBin(as_native(path), "raw", file.size(as_native(path)))
}

read_text <- function(path) {
  text <- rawToChar(read_bytes(path))
  Encoding(text) <- "UTF-8"
  text
}

# Writes a string, or a list of raw vectors.
write_file <- function(content, path) {
  if (is.character(content)) {
    content <- list(charToRaw(content))
  }
  connection <- file(as_native(path), "wb")
  on.exit(close(connection))
  for (chunk in content) {
    writeBin(chunk, connection)
  }
}

parse_json <- function(text) {
  jsonlite::parse_json(text, simplifyVector = TRUE)
}

is_number <- function(cells) {
  grepl("^-?(0|[1-9][0-9]*)([.][0-9]+)?(e[-+]?[0-9]+)?$", cells, perl = TRUE)
}

# as.numeric is not correctly rounded, and gets the last bit of some numbers wrong. The JSON parser is.
parse_numbers <- function(cells) {
  numbers <- rep(NA_real_, length(cells))
  given <- !is.na(cells) & nzchar(cells)
  cells[cells == "-0"] <- "-0.0"
  numbers[given] <- as.double(unlist(jsonlite::parse_json(paste0("[", paste(cells[given], collapse = ","), "]"))))
  numbers
}

# Spells finite numbers as the program does: whole ones in full, and others in the fewest digits that read back exactly.
format_numbers <- function(numbers) {
  text <- sprintf("%.17g", numbers)
  for (digits in 16:15) {
    brief <- sprintf("%.*g", digits, numbers)
    text <- ifelse(numbers != trunc(numbers) & parse_numbers(brief) == numbers, brief, text)
  }
  text
}

# Quotes strings for TOML and JSON alike.
quote_text <- function(text) {
  text <- gsub("([\"\\\\])", "\\\\\\1", as_utf8(text))
  for (code in c(1:31, 127)) {
    text <- gsub(intToUtf8(code), sprintf("\\u%04x", code), text, fixed = TRUE)
  }
  paste0("\"", text, "\"", recycle0 = TRUE)
}

is_string <- function(x) {
  is.character(x) && length(x) == 1 && !is.na(x) && nzchar(x)
}

# The names of a list or a vector, with "" for those that it lacks.
names_of <- function(x) {
  if (is.null(names(x))) character(length(x)) else names(x)
}
