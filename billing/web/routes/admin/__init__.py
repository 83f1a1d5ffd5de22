"""Administration: the pages under /admin. Each extends templates/web/admin/frame.html."""
