/** The page's files by name: `index.html`, `page.js`, `page.css` and `icon.svg`. */
export const files: Record<string, string>;
