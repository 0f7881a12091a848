# Finds what the driver must know of a file: its functions, and all that decides what they do.

describe_file <- function(request) {
  settings <- machine_settings()
  run_script(request)
  settings$generator <- paste(RNGkind(), collapse = ", ")
  own_texts <- script$texts[!endsWith(names(script$texts), "renv/activate.R")]
  named <- lapply(own_texts, named_in)
  strings <- unlist(lapply(named, `[[`, "strings"))
  for (file in grep("[.][Rr]$", strings, value = TRUE)) try(text_of(file), silent = TRUE)
  functions <- Filter(is.function, as.list(globalenv(), sorted = TRUE))
  arguments <- lapply(functions, function(f) {
    found <- as.list(formals(args(f)))
    sapply(names(found), function(name) default_of(unname(found[name])), simplify = FALSE)
  })
  packages <- c(unlist(lapply(named, `[[`, "packages")), loadedNamespaces())
  list(
    texts = script$texts,
    strings = as.list(unique(unname(strings))),
    arguments = arguments,
    versions = versions_of(unique(packages)),
    settings = settings
  )
}

# The strings and the packages that some code names, even in a function that has not yet run.
named_in <- function(text) {
  tokens <- utils::getParseData(parse(text = text, keep.source = TRUE))
  if (is.null(tokens)) return(list())
  tokens <- tokens[tokens$terminal, ]
  words <- gsub("^[\"']|[\"']$", "", tokens$text)
  loaders <- which(words %in% c("library", "require", "requireNamespace", "loadNamespace"))
  packages <- c(words[tokens$token == "SYMBOL_PACKAGE"], words[loaders + 2])
  list(strings = words[tokens$token == "STR_CONST"], packages = packages[!is.na(packages)])
}

# An argument's default: nothing if it has none, its value if that is a constant, else two NAs.
default_of <- function(formal) {
  if (identical(formal, list(quote(expr = )))) return(list())
  is_negative <- is.call(formal[[1]]) && grepl("^-[0-9.e]+$", deparse(formal[[1]])[1])
  if (is.language(formal[[1]]) && !is_negative) list(NA, NA) else list(eval(formal[[1]]))
}
