# Running the program. A job is one run, with a temporary folder that lasts as long as the call.

new_job <- function() {
  job <- new.env(parent = emptyenv())
  folder <- tempfile("blpmpec", tempdir(check = TRUE))
  dir.create(folder, mode = "0700")
  job$folder <- as_utf8(normalizePath(folder, "/"))
  job$frames <- list() # the bytes of each, by the name of its file
  job
}

end_job <- function(job) {
  unlink(as_native(job$folder), recursive = TRUE)
}

in_job <- function(job, name) {
  paste0(job$folder, "/", name)
}

# Writes a data frame for the program, and returns its path.
add_frame <- function(job, frame, key) {
  taken <- sub("[.]parquet$", "", names(job$frames))
  name <- make.unique(c(taken, gsub("[^a-z_]", "_", key)), sep = "_")[length(taken) + 1]
  file <- paste0(name, ".parquet")
  job$frames[[file]] <- encode_frame(frame, key)
  write_file(job$frames[[file]], in_job(job, file))
  in_job(job, file)
}

# Writes a fit and its frames for the program, and returns its path.
add_fit <- function(job, fit) {
  path <- tempfile("fit", as_native(job$folder), ".json")
  write_fit(fit, path)
  as_utf8(path)
}

# The user knows a frame as "products", and nothing of the temporary file that held it.
without_folder <- function(text, job) {
  if (.Platform$OS.type == "windows") {
    text <- gsub(chartr("/", "\\", job$folder), job$folder, text, fixed = TRUE)
  }
  pattern <- paste0("\\Q", job$folder, "\\E[/\\\\](?:fit\\w+[.]data[/\\\\])?(\\w+)[.]parquet")
  gsub(pattern, "\\1", text, perl = TRUE)
}

program_path <- function() {
  chosen <- Sys.getenv("BLPMPEC_BINARY")
  if (!nzchar(chosen)) {
    name <- if (.Platform$OS.type == "windows") "blpmpec.exe" else "blpmpec"
    return(system.file("bin", name, package = "blpmpec", mustWork = TRUE))
  }
  if (!utils::file_test("-x", chosen) || dir.exists(chosen)) {
    fail(NULL, paste0("BLPMPEC_BINARY is ", chosen, ", which is not a program; correct it, or unset it"))
  }
  normalizePath(chosen)
}

# Returns the exit status, the path of the standard output, the warnings and any error.
run_program <- function(job, arguments, input = "") {
  write_file(input, in_job(job, "input"))
  process <- start_program(job, arguments)
  on.exit(process$kill()) # so an interrupt ends it
  lines <- without_folder(watch(process), job)
  process$wait()
  is_warning <- startsWith(lines, "warning: ")
  list(
    status = process$get_exit_status(),
    output = in_job(job, "output"),
    warnings = sub("^warning: ", "", lines[is_warning]),
    error = error_text(lines[!is_warning])
  )
}

start_program <- function(job, arguments) {
  # processx draws a random name for the process, which must not disturb the user's simulation.
  seed <- globalenv()[[".Random.seed"]]
  on.exit(restore_seed(seed))
  processx::process$new(
    program_path(), as_native(arguments),
    stdin = as_native(in_job(job, "input")), stdout = as_native(in_job(job, "output")), stderr = "|",
    env = c("current", BLPMPEC_PROGRESS = "lines"), encoding = "UTF-8", windows_hide_window = TRUE
  )
}

restore_seed <- function(seed) {
  session <- globalenv()
  if (!is.null(seed)) {
    session[[".Random.seed"]] <- seed
  } else if (exists(".Random.seed", session, inherits = FALSE)) {
    rm(".Random.seed", envir = session)
  }
}

# Shows progress until the program closes its standard error, and returns the other lines of that.
watch <- function(process) {
  shown <- getOption("blpmpec.progress", interactive() || isatty(stderr()) || isTRUE(getOption("jupyter.in_kernel")))
  painted <- FALSE
  on.exit(if (painted) paint_progress(""))
  kept <- character()
  while (process$is_incomplete_error()) {
    process$poll_io(200)
    lines <- process$read_error_lines()
    is_progress <- startsWith(lines, "progress: ")
    kept <- c(kept, lines[!is_progress])
    if (isTRUE(shown) && any(is_progress)) {
      painted <- TRUE
      paint_progress(sub("^progress: ", "", lines[max(which(is_progress))]))
    }
  }
  kept
}

paint_progress <- function(text) {
  width <- getOption("width") - 1
  message("\r", formatC(substr(text, 1, width), width = -width), if (text == "") "\r", appendLF = FALSE)
  utils::flush.console()
}

# Drops what only a user of the command would understand, and spells flags as the arguments that they were.
error_text <- function(lines) {
  lines <- lines[!grepl("^See `blpmpec ", lines)]
  text <- paste(sub("^blpmpec: (standard input( line [0-9]+)?: )?", "", lines), collapse = "\n")
  flags <- gregexpr("(?<![^ (`\"])--[a-z][a-z-]*", text, perl = TRUE)
  regmatches(text, flags) <- lapply(regmatches(text, flags), function(flag) chartr("-", "_", substring(flag, 3)))
  sub("^unknown flag", "unknown argument", text)
}
