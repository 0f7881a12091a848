# Values on their way out of R and back. For another R plug-in a value is only serialised. For
# Python it is first reduced to the vectors and lists that from_r.py reads.

pack <- function(x) serialize(x, NULL, xdr = FALSE, version = 2)

# A value as `RValue` in values.py takes it: its bytes, those of Python's view if that is another
# value, and the packages that another file needs for it.
outgoing <- function(x, request, wants_view = TRUE, warnings = NULL) {
  packages <- NULL
  if (request$is_for_other_file) {
    packages <- packages_with_methods(x)
    x <- self_contained(x)
  }
  packed <- pack(x)
  if (!wants_view) return(list(packed, FALSE, packages))
  if (is_bare(x)) return(list(packed, NULL, packages))
  view <- portable(x, packed = raw())
  if (inherits(view, "simstudy_object") && request$kind == "method") {
    view[[4]] <- fit_parts(x, warnings)
  }
  list(packed, if (!identical(view, x)) pack(view), packages)
}

# Whether a value is a vector, or a list of vectors, with no attribute but names. Most fits are.
is_bare <- function(x) {
  for (part in if (is.list(x)) x) if (!is.atomic(part) || !is.vector(part)) return(FALSE)
  is.vector(x) && !is.expression(x)
}

incoming <- function(x) {
  if (inherits(x, "simstudy_object")) {
    for (package in x[[2]]) loadNamespace(package)
    return(unserialize(x[[1]]))
  }
  if (typeof(x) != "list" && is.null(attributes(x))) return(x)
  about <- attributes(x)
  if (typeof(x) == "list") x <- lapply(unclass(x), incoming)
  if (length(about)) attributes(x) <- lapply(about, incoming)
  x
}

# Vectors and plain lists go as they are. Anything else goes packed, with its vectors to look at.
portable <- function(x, packed = pack(x)) {
  if (is.null(x) || (is.atomic(x) && is.null(attributes(x)))) return(x)
  if (isS4(x) && inherits(x, "Matrix")) x <- as.matrix(x)
  is_plain_list <- typeof(x) == "list" && (!is.object(x) || is.data.frame(x))
  if (isS4(x) || !(is.atomic(x) || is_plain_list)) {
    parts <- if (typeof(x) == "list") Filter(is.atomic, unclass(x)) else list()
    parts <- lapply(parts, function(part) pack(portable(part)))
    return(structure(list(packed, class(x)[1], parts), class = "simstudy_object"))
  }
  about <- attributes(x)
  if (is_plain_list) x <- lapply(unclass(x), portable)
  if (any(names(about) != "names")) attributes(x) <- lapply(about, portable)
  x
}

# The packages whose S3 methods a value needs, as a coxph fit needs survival's for predict().
packages_with_methods <- function(x) {
  classes <- classes_in(x)
  if (!length(classes)) return(NULL)
  has_method <- function(package) any(getNamespaceInfo(package, "S3methods")[, 2] %in% classes)
  as.list(Filter(has_method, setdiff(loadedNamespaces(), "base")))
}

classes_in <- function(x) {
  inner <- if (typeof(x) == "list") unlist(lapply(unclass(x), classes_in), use.names = FALSE)
  # Many packages add a method for these, and none is needed to use them.
  setdiff(c(oldClass(x), inner), c("data.frame", "factor", "formula", "terms", "lm", "glm", "Date"))
}

# A value whose formulas and functions have the file's own objects that they name. It then means
# the same in the R of another file, where those names are unknown or stand for other things.
self_contained <- function(x) {
  if (is_bare(x)) return(x)
  objects <- new.env(parent = globalenv()) # takes the place of the global environment
  seen <- list(objects)

  copy_named <- function(names) {
    for (name in names) {
      home <- home_of(name)
      if (is.null(home) || exists(name, objects, inherits = FALSE)) next
      objects[[name]] <- NULL # so that a function may name itself
      objects[[name]] <- visit(unserialize(pack(get(name, home))))
    }
  }

  visit_environment <- function(env) {
    if (identical(env, globalenv())) return(objects)
    if (is_of_package(env) || any(vapply(seen, identical, TRUE, env))) return(env)
    seen <<- c(seen, env)
    parent.env(env) <- visit_environment(parent.env(env))
    for (name in ls(env)) {
      if (bindingIsActive(name, env)) next
      old <- tryCatch(list(env[[name]]), error = function(e) list(NULL))
      if (identical(old, list(quote(expr = )))) next # an argument that was not given
      new <- visit(old[[1]])
      if (identical(new, old[[1]])) next
      is_locked <- bindingIsLocked(name, env)
      unlockBinding(name, env)
      env[[name]] <- new
      if (is_locked) lockBinding(name, env)
    }
    env
  }

  visit <- function(x) {
    if (is.null(x) || is.symbol(x) || is.primitive(x)) return(x)
    if (typeof(x) == "environment") return(visit_environment(x))
    if (is.function(x) && !is_of_package(environment(x))) {
      copy_named(setdiff(unlist(lapply(c(formals(x), body(x)), all.names)), names(formals(x))))
      environment(x) <- visit_environment(environment(x))
    }
    if (inherits(x, "formula")) copy_named(all.names(x))
    about <- attributes(x)
    if (typeof(x) == "list") {
      items <- lapply(unclass(x), visit)
      attributes(items) <- about
      if (!identical(items, x)) x <- items
    }
    for (name in setdiff(names(about), c("names", "class", "row.names", "levels", "srcref"))) {
      new <- visit(about[[name]])
      if (!identical(new, about[[name]])) attr(x, name) <- new
    }
    x
  }

  # On a copy, since environments are changed in place.
  changed <- visit(unserialize(pack(x)))
  if (length(objects)) changed else x
}

is_of_package <- function(env) {
  isNamespace(env) || identical(env, emptyenv()) || identical(env, baseenv()) ||
    !is.null(attr(env, "name"))
}

attached_at_start <- search()

# The global environment or the attached package that has a name; NULL if every R has it, or none.
home_of <- function(name) {
  for (place in search()) {
    home <- as.environment(place)
    if (nzchar(name) && exists(name, home, inherits = FALSE)) {
      return(if (place == ".GlobalEnv" || !(place %in% attached_at_start)) home)
    }
  }
}
