# To the program every id is text. These give ids back as the user's frame had them, so that
# its tables can be merged with that frame.

id_text <- function(ids) {
  if (inherits(ids, "POSIXt")) {
    ids <- as.POSIXct(ids)
    instants <- unique(round(as.double(ids), 6))
    fraction <- sub("[.]?0*$", "", substring(sprintf("%.6f", instants %% 1), 2))
    seconds <- format(.POSIXct(floor(instants), "UTC"), "%Y-%m-%d %H:%M:%S")
    return(ifelse(is.na(seconds), NA, paste0(seconds, fraction))[match(round(as.double(ids), 6), instants)])
  }
  if (is.double(ids) && !inherits(ids, c("Date", "integer64"))) {
    return(format_numbers(as.vector(unclass(ids))))
  }
  as_utf8(as.character(ids))
}

# Describes the id columns of the product frame, in a form that JSON can hold.
describe_ids <- function(frame, columns) {
  fold <- function(names) gsub("[[:space:]_]+", "_", trimws(tolower(as_utf8(names))))
  described <- list()
  for (role in c("market", "product", "firm")) {
    name <- columns[[role]]
    if (length(name) > 1) {
      described[[role]] <- list(type = "character")
    } else if (length(name) == 1) {
      place <- c(which(as_utf8(names(frame)) == name), which(fold(names(frame)) == fold(name)))
      described[[role]] <- if (length(place) > 0) describe_column(frame[[place[1]]])
    }
  }
  described
}

describe_column <- function(ids) {
  if (is.factor(ids)) {
    list(type = "factor", labels = as_utf8(levels(ids)), ordered = is.ordered(ids), bare = is_bare(levels(ids)))
  } else if (inherits(ids, "POSIXt")) {
    list(type = "POSIXct", zone = c(attr(ids, "tzone"), "")[1])
  } else if (inherits(ids, c("Date", "integer64"))) {
    list(type = if (inherits(ids, "Date")) "Date" else "integer64")
  } else if (is.character(ids)) {
    # Only those are listed that cannot be told from the way in which the program prints them.
    labels <- as_utf8(unique(as.vector(ids)))
    odd <- which(labels != as_read(labels) | startsWith(labels, "'"))
    list(type = "character", labels = labels[odd], bare = is_bare(ids))
  } else {
    list(type = typeof(ids))
  }
}

# The descriptions that a result holds, or else those that Python's notes on its ids amount to.
ids_in <- function(fields) {
  if (is.null(fields[["r"]])) lapply(fields[["python"]][["ids"]], from_python) else fields[["r"]][["ids"]]
}

from_python <- function(style) {
  kind <- style[["type"]]
  if (startsWith(kind, "datetime64")) { # such as datetime64[ns] or datetime64[ns, Europe/Paris]
    return(list(type = "pandas", zone = sub("^[^,]*(, (.*))?\\]$", "\\2", kind)))
  }
  types <- c(date = "Date", floating = "double", boolean = "logical", string = "character")
  labels <- unlist(Filter(is.character, style[["spellings"]]), use.names = FALSE)
  if (kind %in% names(types)) list(type = types[[kind]], labels = labels)
}

# pandas has one type for dates and times. It writes dates alone if all are at midnight and have no zone.
# Times that could not be written back the same, as in a zone that R does not know, stay text.
from_pandas_text <- function(text, zone) {
  if (!any(grepl(":", text, fixed = TRUE))) {
    return(as.Date(text, "%Y-%m-%d"))
  }
  form <- paste0("%Y-%m-%d %H:%M:%S", if (zone != "") "%z")
  times <- as.POSIXct(sub("([-+][0-9]{2}):([0-9]{2})$", "\\1\\2", text), "UTC", format = form)
  times <- .POSIXct(as.double(times), if (zone == "") "UTC" else zone)
  if (identical(pandas_text(times, zone), text)) times else text
}

pandas_text <- function(times, zone) {
  if (zone == "") {
    return(id_text(times))
  }
  sub("([0-9]{2})$", ":\\1", format(as.POSIXct(times), "%Y-%m-%d %H:%M:%S%z", tz = zone))
}

# In the C locale, text that is marked as UTF-8 does not equal the same bytes with no mark, as read.csv gives them.
is_bare <- function(text) {
  in_c_locale() && all(Encoding(text) == "unknown")
}

# The program drops the spaces around an id.
as_read <- function(labels) {
  trimws(labels, whitespace = "[\\h\\v]")
}

# Turns a column of the program's CSV into ids. They stay text if any is not of the type, as a new firm may not be.
restore_ids <- function(cells, described) {
  printed <- unique(cells)
  labels <- as.character(unlist(described[["labels"]]))
  # An apostrophe keeps a spreadsheet from taking an id for a formula.
  text <- sub("^'(?=[\\p{Z}\\p{C}]*[-=+@\uff1d\uff0b\uff0d\uff20])", "", printed, perl = TRUE)
  text <- ifelse(printed %in% labels, printed, text)
  known <- match(text, c(labels, as_read(labels)))
  text[!is.na(known)] <- rep(labels, 2)[known[!is.na(known)]]
  text[text == ""] <- NA
  if (isTRUE(described[["bare"]]) && in_c_locale()) {
    text <- as_native(text)
    labels <- as_native(labels)
  }
  typed <- suppressWarnings(as_type(text, described, labels))
  ids <- if (identical(is.na(typed), is.na(text))) typed else text
  ids[match(cells, printed)]
}

# Ids of no known type, as from a file, are integers if they are written as such.
as_type <- function(text, described, labels) {
  whole <- ifelse(grepl("^(0|-?[1-9][0-9]*)$", text), text, NA)
  switch(c(described[["type"]], "integer")[1],
    factor = factor(text, union(labels, text[!is.na(text)]), ordered = isTRUE(described[["ordered"]])),
    integer = as.integer(whole),
    logical = c(FALSE, TRUE)[match(text, c("0", "1"))],
    double = parse_numbers(ifelse(is_number(text), text, NA)),
    integer64 = if (requireNamespace("bit64", quietly = TRUE)) bit64::as.integer64(whole) else text,
    Date = as.Date(text, "%Y-%m-%d"),
    pandas = from_pandas_text(text, described[["zone"]]),
    POSIXct = .POSIXct(as.double(as.POSIXct(text, "UTC", format = "%Y-%m-%d %H:%M:%OS")), described[["zone"]]),
    text
  )
}
