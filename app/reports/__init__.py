"""Results as pages, workbooks, charts and notebook tables. All four are drawn from one `content.Report`."""
