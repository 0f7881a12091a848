# Answers the requests of process.py, one at a time, on two pipes. It needs base R alone.
local(envir = new.env(parent = baseenv()), {
  pipes <- commandArgs(trailingOnly = TRUE)
  requests <- file(pipes[1], "rb", raw = TRUE)
  replies <- file(pipes[2], "wb", raw = TRUE)
  sys.source(pipes[3], environment())
  loaded <- new.env() # by token: the environment in which a file was run
  opened <- list(read = character(), wrote = character()) # since the last reply

  pack <- function(x) serialize(x, NULL, xdr = FALSE, version = 2)

  # Vectors and plain lists go as they are. Anything else goes packed, with its vectors to look at.
  portable <- function(x) {
    if (is.null(x) || (is.atomic(x) && is.null(attributes(x)))) return(x)
    if (isS4(x) && inherits(x, "Matrix")) x <- as.matrix(x)
    is_plain_list <- typeof(x) == "list" && (!is.object(x) || is.data.frame(x))
    if (isS4(x) || !(is.atomic(x) || is_plain_list)) {
      parts <- if (typeof(x) == "list") Filter(is.atomic, unclass(x)) else list()
      parts <- lapply(parts, function(part) pack(portable(part)))
      return(structure(list(pack(x), class(x)[1], parts), class = "simstudy_object"))
    }
    about <- attributes(x)
    if (is_plain_list) x <- lapply(unclass(x), portable)
    if (any(names(about) != "names")) attributes(x) <- lapply(about, portable)
    x
  }

  # The value of a call. A fitted model also brings its estimates, for fits/parts.py.
  returned <- function(x, warnings) {
    force(x)
    value <- portable(x)
    if (inherits(value, "simstudy_object")) value[[4]] <- fit_parts(x, warnings())
    value
  }

  restored <- function(x) {
    if (inherits(x, "simstudy_object")) return(unserialize(x[[1]]))
    about <- attributes(x)
    if (typeof(x) == "list") x <- lapply(unclass(x), restored)
    if (length(about)) attributes(x) <- lapply(about, restored)
    x
  }

  # Every reader in R opens its file by one of these two, so they tell what a plug-in depends on.
  note_file <- function(path, mode) {
    if (is.character(path) && length(path) == 1 && nzchar(path)) {
      kind <- if (grepl("^[wa]", mode)) "wrote" else "read"
      opened[[kind]] <<- union(opened[[kind]], path.expand(path))
    }
  }
  for (name in c("file", "gzfile")) {
    tracer <- bquote(.(note_file)(description, open))
    suppressMessages(trace(name, tracer, print = FALSE, where = baseenv()))
  }
  users_files <- function(paths) {
    paths[!Reduce(`|`, lapply(c(.libPaths(), R.home(), tempdir()), startsWith, x = paths))]
  }

  # Runs a file from its text. What it sources is taken from `texts`, or else read and added there.
  run_file <- function(file, texts) {
    outer <- new.env(parent = globalenv())
    home <- new.env(parent = outer)
    outer$.simstudy <- list(texts = texts, file = file)
    outer$source <- function(file, local = FALSE, ...) {
      if (!is.character(file)) return(base::source(file, local = home, ...))
      if (isTRUE(local)) local <- parent.frame()
      lines <- strsplit(text_of(file, outer), "\n", fixed = TRUE)[[1]]
      code <- parse(text = lines, srcfile = srcfilecopy(basename(file), lines), encoding = "UTF-8")
      invisible(eval(code, if (is.environment(local)) local else home))
    }
    set.seed(1, "Mersenne-Twister", "Inversion", "Rejection")
    suppressPackageStartupMessages(outer$source(file))
    home
  }

  text_of <- function(file, outer) {
    if (is.null(outer$.simstudy$texts[[file]])) {
      path <- if (file.exists(file)) file else file.path(dirname(outer$.simstudy$file), file)
      if (!file.exists(path)) stop("there is no file '", file, "' to source", call. = FALSE)
      lines <- readLines(path, warn = FALSE, encoding = "UTF-8")
      outer$.simstudy$texts[[file]] <- sub("^\ufeff", "", paste(lines, collapse = "\n"))
    }
    outer$.simstudy$texts[[file]]
  }

  # The texts and the packages that some code names, even in a function that has not yet run.
  named_in <- function(text) {
    tokens <- utils::getParseData(parse(text = text, keep.source = TRUE))
    if (is.null(tokens)) return(list())
    tokens <- tokens[tokens$terminal, ]
    words <- gsub("^[\"']|[\"']$", "", tokens$text)
    loaders <- which(words %in% c("library", "require", "requireNamespace", "loadNamespace"))
    packages <- c(words[tokens$token == "SYMBOL_PACKAGE"], words[loaders + 2])
    list(texts = words[tokens$token == "STR_CONST"], packages = packages[!is.na(packages)])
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

  # An argument's default: nothing if it has none, its value if that is a constant, else two NAs.
  default_of <- function(formal) {
    if (identical(formal, list(quote(expr = )))) return(list())
    is_negative <- is.call(formal[[1]]) && grepl("^-[0-9.e]+$", deparse(formal[[1]])[1])
    if (is.language(formal[[1]]) && !is_negative) list(NA, NA) else list(eval(formal[[1]]))
  }

  describe <- function(request) {
    home <- run_file(request$file, request$texts)
    outer <- parent.env(home)
    named <- lapply(outer$.simstudy$texts, named_in)
    texts <- unlist(lapply(named, `[[`, "texts"))
    for (file in grep("[.][Rr]$", texts, value = TRUE)) try(text_of(file, outer), silent = TRUE)
    functions <- Filter(is.function, as.list(home, sorted = TRUE))
    arguments <- lapply(functions, function(f) {
      found <- as.list(formals(args(f)))
      sapply(names(found), function(name) default_of(unname(found[name])), simplify = FALSE)
    })
    packages <- c(unlist(lapply(named, `[[`, "packages")), loadedNamespaces())
    list(
      texts = outer$.simstudy$texts,
      strings = as.list(unique(unname(texts))),
      arguments = arguments,
      versions = versions_of(unique(packages))
    )
  }

  load <- function(request) {
    rm(list = intersect(unlist(request$unused), names(loaded)), envir = loaded)
    loaded[[request$token]] <- run_file(request$file, request$texts)
    versions_of(unlist(request$packages))
  }

  call <- function(request) {
    values <- if (request$has_objects) restored(request$values) else request$values
    home <- loaded[[request$token]]
    # The call names its values, so that a traceback does not print the data.
    is_hidden <- any(names(values) == request$name)
    called <- if (is_hidden) home[[request$name]] else as.name(request$name)
    arguments <- values
    for (name in names(values)) arguments[[name]] <- as.name(name)
    code <- as.call(c(called, arguments))
    assign(".Random.seed", request$seed, envir = globalenv())
    eval(code, values, home)
  }

  traceback_of <- function(calls) {
    lines <- vapply(calls, function(one) {
      at <- attr(one, "srcref")
      place <- if (length(at)) paste0(" at ", attr(at, "srcfile")$filename, ":", at[1])
      paste0(substr(deparse(one, nlines = 1), 1, 100), place)
    }, "")
    first <- max(0, which(startsWith(lines, "eval(code")))
    lines <- lines[seq_along(lines) > first]
    as.list(lines[cumsum(grepl("^[.]handleSimpleError|^[(]function [(]e[)]", lines)) == 0])
  }

  answer <- function(request) {
    reply <- list()
    tryCatch(
      withCallingHandlers(
        reply$value <- returned(get(request$action)(request), function() reply$warnings),
        warning = function(w) {
          reply$warnings <<- as.list(union(unlist(reply$warnings), conditionMessage(w)))
          tryInvokeRestart("muffleWarning")
        },
        error = function(e) reply$traceback <<- traceback_of(sys.calls())
      ),
      error = function(e) reply$error <<- paste(conditionMessage(e), collapse = " ")
    )
    if (length(opened$read) || length(opened$wrote)) {
      reply$opened <- lapply(opened, function(paths) as.list(users_files(paths)))
      opened <<- list(read = character(), wrote = character())
    }
    # A package that is loaded by a computed name counts by its DESCRIPTION.
    if (length(request$packages_seen) && length(loadedNamespaces()) != request$packages_seen) {
      packages <- loadedNamespaces()
      reply$packages <- sapply(packages, function(p) find.package(p), simplify = FALSE)
    }
    reply
  }

  serve <- function() {
    repeat {
      reply <- pack(answer(unserialize(requests)))
      writeBin(c(writeBin(as.double(length(reply)), raw()), reply), replies)
      flush(replies)
      flush(stdout())
    }
  }
  # A plug-in's errors are answered, so one that gets here means that Python has closed the pipes.
  tryCatch(serve(), error = function(e) quit("no"))
})
