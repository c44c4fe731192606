# The program's CSV as data frames. read.csv would round some numbers wrongly, and to read them as
# text first would make a string of each, which takes a minute for a million rows. So this works on bytes.

read_sheet <- function(path, ids) {
  bytes <- read_bytes(path)
  places <- function(mark) grepRaw(mark, bytes, fixed = TRUE, all = TRUE)
  quotes <- places("\"")
  unquoted <- function(marks) if (length(quotes) == 0) marks else marks[findInterval(marks, quotes) %% 2 == 0]
  line_ends <- unquoted(places("\n"))
  if (length(line_ends) == 0) {
    return(data.frame())
  }
  commas <- matrix(unquoted(places(",")), ncol = length(line_ends))
  # Cell j of each line lies between rows j and j + 1.
  bounds <- rbind(c(0L, line_ends[-length(line_ends)]), commas, line_ends, deparse.level = 0)
  headings <- cell_texts(bytes, bounds[-nrow(bounds), 1], bounds[-1, 1])

  roles <- c(market = "market", product = "product", firm = "firm", agent = "agent", group = "group")
  roles[["other"]] <- if ("product" %in% headings) "product" else "firm"
  columns <- lapply(seq_along(headings), function(j) {
    before <- bounds[j, -1]
    after <- bounds[j + 1, -1]
    if (headings[j] %in% names(roles)) {
      return(restore_ids(cell_texts(bytes, before, after), ids[[roles[[headings[j]]]]]))
    }
    numbers <- cell_numbers(bytes, before, after)
    if (is.null(numbers)) cell_texts(bytes, before, after) else numbers
  })
  list2DF(stats::setNames(columns, headings))
}

# The bytes of the cells that lie between two places, each followed by `end`.
joined_cells <- function(bytes, before, after, end) {
  joined <- bytes[sequence(after - before, before + 1L)]
  joined[cumsum(after - before)] <- end
  joined
}

cell_texts <- function(bytes, before, after) {
  texts <- readBin(joined_cells(bytes, before, after, as.raw(0)), "character", length(before))
  Encoding(texts) <- "UTF-8"
  quoted <- startsWith(texts, "\"")
  texts[quoted] <- gsub("\"\"", "\"", substr(texts[quoted], 2, nchar(texts[quoted]) - 1), fixed = TRUE)
  texts
}

# Returns NULL if the cells are not numbers. An empty one is NA.
cell_numbers <- function(bytes, before, after) {
  numbers <- rep(NA_real_, length(before))
  given <- which(after - before > 1)
  batch <- 10000 # short lists keep R's garbage collector quick
  for (first in seq(1, by = batch, length.out = ceiling(length(given) / batch))) {
    rows <- given[first:min(first + batch - 1, length(given))]
    joined <- joined_cells(bytes, before[rows], after[rows], charToRaw(","))
    values <- tryCatch(unlist(jsonlite::parse_json(paste0("[", rawToChar(joined), "null]"))), error = function(e) NULL)
    if (!is.numeric(values) || length(values) != length(rows)) {
      return(NULL)
    }
    numbers[rows] <- values
  }
  negative <- which(bytes[before + 1L] == charToRaw("-"))
  numbers[negative] <- -abs(numbers[negative]) # the parser takes -0 for the integer 0
  numbers
}
