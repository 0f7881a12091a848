# Notices the files that a plug-in opens and the packages that it loads, for the cache.

start_folder <- getwd()
opened <- new.env() # since the last reply: the paths that were `read`, `wrote`, `listed` or `named`
packages_told <- 0
unwatched_file <- file

# A path that holds from the folder in which R started, whatever setwd() has done since.
from_start <- function(path) {
  path <- path.expand(path)
  if (startsWith(path, "/") || getwd() == start_folder) return(path)
  sub(paste0(start_folder, "/"), "", file.path(getwd(), path), fixed = TRUE)
}

note_path <- function(path, kind) {
  if (is.character(path) && length(path) == 1 && !is.na(path) && nzchar(path)) {
    opened[[kind]] <- union(opened[[kind]], from_start(sub("^file://", "", path)))
  }
}

note_connection <- function(description, open) {
  note_path(description, if (grepl("^[wa]", open)) "wrote" else "read")
}

note_url <- function(description) {
  if (isTRUE(startsWith(description, "file://"))) note_path(description, "read")
}

note_command <- function(command) {
  for (word in strsplit(command[1], "[[:space:]\"'<>|;]+")[[1]]) note_path(word, "named")
}

# Makes a function of base R evaluate `note` first. This is what trace() does, only quicker.
watch <- function(name, note) {
  watched <- get(name, baseenv())
  body(watched) <- call("{", note, body(watched))
  unlockBinding(name, baseenv())
  assign(name, watched, baseenv())
  lockBinding(name, baseenv())
}

for (name in c("file", "gzfile", "bzfile", "xzfile", "unz")) {
  watch(name, bquote(.(note_connection)(description, open)))
}
for (name in c("list.files", "dir", "list.dirs")) {
  watch(name, bquote(lapply(path, .(note_path), "listed")))
}
watch("url", bquote(.(note_url)(description)))
watch("pipe", bquote(.(note_command)(description)))

# What has been opened or loaded since the last reply.
take_inputs <- function() {
  found <- list()
  if (length(opened)) {
    not_users <- c(.libPaths(), R.home(), tempdir())
    found$opened <- eapply(opened, function(paths) {
      as.list(paths[!Reduce(`|`, lapply(not_users, startsWith, x = paths))])
    })
    rm(list = names(opened), envir = opened)
  }
  # A package that is loaded by a computed name counts by its DESCRIPTION.
  packages <- loadedNamespaces()
  if (length(packages) != packages_told) {
    packages_told <<- length(packages)
    found$packages <- sapply(packages, find.package, simplify = FALSE)
  }
  found
}
