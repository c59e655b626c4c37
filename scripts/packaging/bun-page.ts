/** Reads the names of the libraries out of Bun's page on its licence. */

/** Any other heading is a library's own, as that of JavaScriptCore is. */
const GROUP_HEADINGS = ["Linked libraries", "Polyfills", "Additional credits"];

const linkTexts = (text: string): string[] =>
  [...text.matchAll(/\[([^\]]+)\]\(/g)].map(([, label = ""]) => label);

function inHeadings(page: string): string[] {
  return [...page.matchAll(/^#+ (.+)$/gm)]
    .map(([, heading = ""]) => heading)
    .filter((heading) => !GROUP_HEADINGS.includes(heading));
}

function inTables(page: string): string[] {
  const rows = page.replace(/^\|.*\n\|[-:| ]+$/gm, "").matchAll(/^\|([^|\n]+)\|/gm);
  return [...rows].flatMap(([, cell = ""]) => {
    const links = linkTexts(cell);
    return links.length > 0 ? links : cell.trim();
  });
}

/** The credits link to people too, by their handles, which have no slash as a scoped package has. */
function inCredits(page: string): string[] {
  const items = page.match(/^[-*] .+$/gm) ?? [];
  return items.flatMap(linkTexts).filter((label) => !/^@[^/]+$/.test(label));
}

export function librariesOn(page: string): string[] {
  const tabled = inTables(page);
  // Otherwise a page in a new form would read as if no text were missing.
  if (tabled.length === 0) throw new Error("Bun's licence page has no table of libraries");
  const names = [...inHeadings(page), ...tabled, ...inCredits(page)];
  return [...new Set(names.map((name) => name.replaceAll("`", "")))];
}
