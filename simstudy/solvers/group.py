def group_path(*a):
    raise NotImplementedError
