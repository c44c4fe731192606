# A fit is the fields of the result document. It also keeps the document's text, which no writer of
# JSON in R would reproduce to the bit, and the frames' bytes, so that it needs no file of ours.

# The document's paths start from `folder`. frame_at(path) returns the bytes to keep, or NULL for a file that stays put.
new_fit <- function(fields, document, table, folder, frame_at) {
  paths <- unique(paths_in(fields[["data"]]))
  files <- lapply(paths, function(path) {
    list(path = path, frame = frame_at(path), place = locate(path, folder))
  })
  kept <- list(document = document, table = table, files = files, ids = ids_in(fields))
  fields[c("r", "python", "data")] <- NULL
  fields$parameters <- parameter_table(fields$parameters)
  terms <- fields$parameters$name
  fields$warnings <- as.character(fields$warnings)
  fields$objective <- c(as.double(fields$objective), NA)[1]
  fields$covariance <- matrix(as.double(fields$covariance), length(terms), length(terms), dimnames = list(terms, terms))
  structure(fields, class = "blpmpec_fit", kept = list2env(kept, parent = emptyenv())) # so str leaves it out
}

# JSON leaves out a mark that no parameter has, and gives no type to a column of nulls, or to no rows.
parameter_table <- function(rows) {
  table <- data.frame(
    name = as.character(rows$name), estimate = as.double(rows$estimate), std_error = as.double(rows$std_error)
  )
  for (mark in c("fixed", "on_bound")) {
    table[[mark]] <- table$name %in% table$name[rows[[mark]] %in% TRUE]
  }
  for (name in setdiff(names(rows), names(table))) {
    table[[name]] <- rows[[name]]
  }
  rownames(table) <- table$name
  table
}

is_fit <- function(x) {
  inherits(x, "blpmpec_fit")
}

check_fit <- function(fit) {
  if (!is_fit(fit)) {
    refuse("fit must be what estimate or load_result returns, and is of class ", class(fit)[1])
  }
}

# The paths of all the files under a document's `data`.
paths_in <- function(data) {
  if (!is.list(data)) {
    return(character())
  }
  if (is_string(data[["path"]])) data[["path"]] else as.character(unlist(lapply(data, paths_in)))
}

locate <- function(path, folder) {
  if (!grepl("^([A-Za-z]:)?[/\\\\]", path)) {
    path <- paste0(folder, "/", path)
  }
  real_path(path)
}

# The folder is resolved apart, since the file need not exist.
real_path <- function(path) {
  path <- as_native(path)
  as_utf8(file.path(normalizePath(dirname(path), "/", mustWork = FALSE), basename(path)))
}

relative_path <- function(path, folder) {
  to <- strsplit(path, "/+")[[1]]
  from <- strsplit(folder, "/+")[[1]]
  shared <- seq_len(min(length(to), length(from)))
  common <- sum(cumprod(to[shared] == from[shared]))
  if (common == 0) path else paste(c(rep("..", length(from) - common), to[-seq_len(common)]), collapse = "/")
}

# Replaces paths in a document, and leaves every other byte.
move_paths <- function(document, old, new) {
  members <- gregexpr("\"path\"\\s*:\\s*\"(?:[^\"\\\\]|\\\\.)*\"", document, perl = TRUE, useBytes = TRUE)
  texts <- regmatches(document, members)[[1]]
  Encoding(texts) <- "UTF-8"
  places <- match(vapply(texts, function(text) parse_json(paste0("{", text, "}"))$path, ""), old)
  texts[!is.na(places)] <- paste0("\"path\": ", quote_text(new[places[!is.na(places)]]))
  Encoding(texts) <- "bytes"
  regmatches(document, members) <- list(texts)
  document
}

# The content of each file that saving makes, by its path: the frames in NAME.data, and last NAME.json.
saved_files <- function(fit, path) {
  kept <- attr(fit, "kept")
  path <- real_path(path)
  frames <- lapply(kept$files, `[[`, "frame")
  is_frame <- lengths(frames) > 0
  old <- vapply(kept$files, `[[`, "", "path")
  places <- vapply(kept$files, `[[`, "", "place")
  inputs <- places[!is_frame]
  places[is_frame] <- paste0(sub("[.][^.]*$", ".data/", path), sub(".*/", "", old[is_frame]))
  document <- move_paths(kept$document, old, vapply(places, relative_path, "", sub("[^/]*$", "", path)))
  files <- stats::setNames(c(frames[is_frame], list(document)), c(places[is_frame], path))
  for (input in intersect(names(files), inputs)) {
    refuse("saving would replace ", input, ", which this estimate reads; choose another name")
  }
  files
}

# No file replaces an old one until all are written, so a full disk leaves an earlier result whole.
write_fit <- function(fit, path) {
  files <- saved_files(fit, path)
  places <- as_native(names(files))
  drafts <- tempfile(".draft", dirname(places))
  on.exit(unlink(drafts, expand = FALSE))
  withCallingHandlers(
    {
      for (k in seq_along(files)) {
        dir.create(dirname(places[k]), showWarnings = FALSE)
        write_file(files[[k]], drafts[k])
      }
      Map(file.rename, drafts, places)
    },
    warning = function(cause) fail(NULL, paste0("cannot write ", path, ": ", conditionMessage(cause)))
  )
}

save_result <- function(fit, path) {
  check_fit(fit)
  if (!is_string(path) || !grepl("[.]json$", path, ignore.case = TRUE)) {
    refuse("path must be the name of a file that ends in .json")
  }
  if (!dir.exists(dirname(path)) || dir.exists(path)) {
    refuse("cannot write ", path, ": name a file in a folder that exists")
  }
  write_fit(fit, if (file.exists(path)) normalizePath(path, "/") else path) # a link stays one
  invisible(path)
}

load_result <- function(path) {
  if (!is_string(path) || !utils::file_test("-f", path)) {
    refuse("there is no file ", toString(path), "; give the path of one that save_result or the command saved")
  }
  path <- as_utf8(normalizePath(path, "/"))
  job <- new_job()
  on.exit(end_job(job))
  run <- run_program(job, c("report", path)) # the program judges whether this is a result
  document <- if (run$status == 0) read_document(path)
  conclude(run, if (run$status == 0) {
    folder <- sub("/[^/]*$", "", path)
    new_fit(parse_json(document), document, read_text(run$output), folder, function(file) saved_frame(file, folder))
  })
}

# A shell on Windows redirects the command's output into UTF-16, or puts a mark before it.
read_document <- function(path) {
  bytes <- read_bytes(path)
  encoding <- if (bytes[1] %in% as.raw(c(0xfe, 0xff))) "UTF-16" else "UTF-8"
  sub("^\ufeff", "", iconv(list(bytes), encoding, "UTF-8"))
}

# Frames return to memory, so that a fit outlives the files that it was loaded from.
saved_frame <- function(path, folder) {
  place <- locate(path, folder)
  if (grepl("^[^/]+[.]data/[^/]+[.]parquet$", path) && utils::file_test("-f", as_native(place))) {
    connection <- file(as_native(place), "rb")
    on.exit(close(connection))
    most <- 2^30 # writeBin takes no more than 2 GB at once
    size <- file.size(as_native(place))
    lapply(seq_len(ceiling(size / most)), function(chunk) readBin(connection, "raw", min(size, most)))
  }
}
