# Runs a plug-in file as Rscript would, but from texts, so that a worker needs no shared disk.

script <- new.env() # its `file`, the `texts` by path, and the `generator` that it has chosen
options_at_start <- options()

# The text of a file. One that has not come with the request is read, each time that it is wanted.
text_of <- function(file, encoding = "UTF-8") {
  key <- from_start(file)
  if (!is.null(script$texts[[key]])) return(script$texts[[key]])
  beside <- file.path(dirname(script$file), file)
  if (!startsWith(beside, "/")) beside <- file.path(start_folder, beside)
  path <- Find(file.exists, c(file, beside))
  if (is.null(path)) stop("there is no file '", file, "' to source", call. = FALSE)
  lines <- readLines(path, warn = FALSE, encoding = "UTF-8")
  if (!all(validUTF8(lines))) lines <- iconv(lines, encoding[1], "UTF-8")
  if (anyNA(lines)) stop("'", file, "' is not in UTF-8. Give source() its encoding", call. = FALSE)
  text <- sub("^\ufeff", "", paste(lines, collapse = "\n"))
  if (script$collects_texts) script$texts[[key]] <- text
  text
}

source_text <- function(file, local = FALSE, ..., chdir = FALSE, encoding = "UTF-8") {
  if (isTRUE(local)) local <- parent.frame()
  if (missing(file)) return(base::source(local = local, ...))
  if (!is.character(file) || grepl("^[a-z]+://", file)) return(base::source(file, local, ...))
  lines <- strsplit(text_of(file, encoding), "\n", fixed = TRUE)[[1]]
  code <- parse(text = lines, srcfile = srcfilecopy(basename(file), lines), encoding = "UTF-8")
  if (chdir && dir.exists(dirname(file))) {
    before <- setwd(dirname(file))
    on.exit(setwd(before))
  }
  invisible(base::source(exprs = code, local = local, ...))
}

# Scripts look for their own path here, and would otherwise find that of server.R.
script_arguments <- function(trailingOnly = FALSE) {
  path <- if (startsWith(script$file, "/")) script$file else file.path(start_folder, script$file)
  sub("^--file=.*", paste0("--file=", path), base::commandArgs(trailingOnly))
}

attach(list(source = source_text, commandArgs = script_arguments), name = "simstudy", warn.conflicts = FALSE)

run_script <- function(request) {
  setwd(start_folder)
  options(options_at_start)
  rm(list = ls(globalenv(), all.names = TRUE), envir = globalenv())
  script$file <- request$file
  script$texts <- request$texts
  script$collects_texts <- request$action == "describe"
  set.seed(1, "Mersenne-Twister", "Inversion", "Rejection")
  if (length(request$profile)) source_text(request$profile)
  if (length(request$renv_project)) activate_renv(request$renv_project)
  if (is.function(globalenv()[[".First"]])) globalenv()[[".First"]]()
  suppressPackageStartupMessages(source_text(request$file))
  if (!exists(".Random.seed", globalenv())) set.seed(1)
  script$generator <- globalenv()[[".Random.seed"]]
  script$environments <- environments_in(globalenv())
}

# renv takes the working folder for its project.
activate_renv <- function(project) {
  before <- setwd(project)
  on.exit(setwd(before))
  base::source("renv/activate.R")
}

# The settings of this machine that can change a number, such as the order of a factor's levels.
machine_settings <- function() {
  list(
    collation = Sys.getlocale("LC_COLLATE"),
    "order of letters" = paste(sort(c("a", "B", "b", "A")), collapse = ""),
    encoding = if (l10n_info()$`UTF-8`) "UTF-8" else Sys.getlocale("LC_CTYPE"),
    "language of dates" = sub("^(C[.].*|POSIX)$", "C", Sys.getlocale("LC_TIME")),
    "time zone" = time_zone()
  )
}

# Sys.timezone() may start a program, and warns if that fails.
time_zone <- function() {
  zone <- Sys.getenv("TZ")
  if (!nzchar(zone)) zone <- sub(".*/zoneinfo/", "", Sys.readlink("/etc/localtime"))
  if (is.na(zone) || !nzchar(zone)) zone <- suppressWarnings(Sys.timezone())
  if (is.na(zone)) "UTC" else sub("^Etc/UTC$", "UTC", zone)
}

adopt_settings <- function(wanted) {
  own <- machine_settings()
  if (own[["time zone"]] != wanted[["time zone"]]) Sys.setenv(TZ = wanted[["time zone"]])
  categories <- c(collation = "LC_COLLATE", encoding = "LC_CTYPE", "language of dates" = "LC_TIME")
  for (name in names(categories)) {
    if (own[[name]] == wanted[[name]]) next
    locale <- sub("^UTF-8$", "C.UTF-8", wanted[[name]])
    # R also looks at these variables, to decide whether ICU does the sorting.
    Sys.unsetenv("LC_ALL")
    do.call(Sys.setenv, structure(list(locale), names = categories[[name]]))
    suppressWarnings(Sys.setlocale(categories[[name]], locale))
  }
}

# Runs the file with the driver's settings, and says which settings and versions it got.
load_file <- function(request) {
  adopt_settings(request$settings)
  settings <- machine_settings()
  run_script(request)
  c(settings, versions_of(unlist(request$packages)))
}

# Of R, and of these packages with all that they need. One that is not installed is left out.
versions_of <- function(packages) {
  found <- list(R = as.character(getRversion()))
  while (length(packages)) {
    about <- suppressWarnings(utils::packageDescription(packages[1]))
    if (is.list(about) && !identical(about$Priority, "base")) {
      found[[packages[1]]] <- about$Version
      needs <- unlist(strsplit(paste(about$Depends, about$Imports, sep = ","), ","))
      packages <- c(packages, trimws(sub("\\(.*", "", needs)))
    }
    packages <- setdiff(packages[-1], c(names(found), ""))
  }
  found[order(names(found), method = "radix")]
}
