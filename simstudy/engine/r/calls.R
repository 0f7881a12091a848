# Calls one of the file's functions for several replications, each with its own seed.

MERSENNE_TWISTER <- 3
LECUYER <- 7

call_function <- function(request) {
  state <- global_state()
  settings <- as.list(.Options)
  packages <- length(loadedNamespaces())
  reply <- run_each(length(request$calls), function(index) {
    one <- request$calls[[index]]
    values <- if (request$has_objects) lapply(one[[1]], incoming) else one[[1]]
    # The call names its values, so that neither a traceback nor a model holds a copy of them.
    arguments <- values
    for (name in names(values)) arguments[[name]] <- as.name(name)
    code <- as.call(c(as.name(request$name), arguments))
    set_seed(one[[2]])
    value <- eval(code, values, globalenv())
    if (request$kind == "design") return(data_and_truth(value, request))
    list(outgoing(value, request, warnings = running$warnings[[index]]))
  })
  # A package that is loaded sets its own options.
  has_set_option <- packages == length(loadedNamespaces()) && !identical(settings, as.list(.Options))
  reply$has_changed_state <- has_set_option || !identical(state, global_state())
  reply
}

data_and_truth <- function(value, request) {
  labels <- names(value)
  is_list <- is.list(value) && !is.object(value)
  if (is_list && "data" %in% labels && all(labels %in% c("data", "truth"))) {
    value <- list(value[["data"]], value[["truth"]])
  } else if (!is_list || length(value) != 2 || (length(labels) && all(nzchar(labels)))) {
    stop("the design '", request$name, "' must return list(data = ..., truth = ...)", call. = FALSE)
  }
  list(outgoing(value[[1]], request, request$wants_data_view), outgoing(value[[2]], request))
}

# `words` are the whole state of a Mersenne Twister. The kind of generator is the file's own.
set_seed <- function(words) {
  state <- script$generator
  kind <- state[1] %% 100
  is_default <- state[1] == words[1]
  if (!is_default) {
    assign(".Random.seed", state, envir = globalenv())
    set.seed(words[3]) # which also makes Box-Muller forget the number that it has kept
    if (kind == MERSENNE_TWISTER) words[1] <- state[1]
    if (kind == LECUYER) words <- c(state[1], bitwAnd(words[3:8], .Machine$integer.max))
    if (kind != MERSENNE_TWISTER && kind != LECUYER) return()
  }
  assign(".Random.seed", words, envir = globalenv())
}

# The file's variables, by which one function may hand something to another.
global_state <- function() {
  state <- lapply(script$environments, as.list.environment, all.names = TRUE)
  state[[1]]$.Random.seed <- NULL
  state
}

# The global environment, and those that its functions and lists hold.
environments_in <- function(x, found = list()) {
  if (is.function(x)) x <- environment(x)
  if (typeof(x) == "environment") {
    if (is_of_package(x) || any(vapply(found, identical, TRUE, x))) return(found)
    found <- c(found, x)
    x <- tryCatch(as.list.environment(x), error = function(e) NULL)
  }
  if (typeof(x) == "list" && length(x) <= 1000) {
    for (item in Filter(is.recursive, unclass(x))) found <- environments_in(item, found)
  }
  found
}

running <- new.env()

# Runs task(1) to task(count), and keeps the value, the warnings and the error of each.
run_each <- function(count, task) {
  values <- errors <- tracebacks <- running$warnings <- vector("list", count)
  index <- 0
  on_warning <- function(w) {
    level <- getOption("warn")
    if (level >= 2) return() # R makes an error of it
    if (level >= 0) running$warnings[[index]] <- c(running$warnings[[index]], conditionMessage(w))
    tryInvokeRestart("muffleWarning")
  }
  # lme4 tells of a singular fit in a message, where other packages warn.
  on_message <- function(m) {
    if (!startsWith(conditionMessage(m)[1], "boundary (singular) fit")) return()
    running$warnings[[index]] <- c(running$warnings[[index]], conditionMessage(m))
    tryInvokeRestart("muffleMessage")
  }
  on_error <- function(e) tracebacks[[index]] <<- traceback_of(sys.calls())
  # Handlers are dear to set up, so that is done again only after an error.
  while (index < count) {
    tryCatch(
      withCallingHandlers(
        while (index < count) {
          index <- index + 1
          values[[index]] <- task(index)
        },
        warning = on_warning,
        message = on_message,
        error = on_error
      ),
      error = function(e) errors[[index]] <<- paste(conditionMessage(e), collapse = " ")
    )
  }
  warnings <- lapply(running$warnings, function(texts) if (length(texts)) as.list(unique(texts)))
  list(values = values, warnings = warnings, errors = errors, tracebacks = tracebacks)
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
