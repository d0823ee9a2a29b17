/** Debian's Chromium, and a server of static files that sends no special headers. */
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { extname, join } from "node:path";
import { chromium, type Page } from "playwright-core";
import { which } from "../support/index.ts";

const types = { ".html": "text/html", ".js": "text/javascript", ".css": "text/css" };

export interface Site {
  /** Opens a page. Whatever it throws is added to `errors`. */
  open(path: string): Promise<Page>;
  readonly errors: Error[];
  close(): Promise<void>;
}

export async function visit(folder: string): Promise<Site> {
  const server = createServer(async (request, response) => {
    const path = new URL(request.url, "http://localhost").pathname.replace(/\/$/, "/index.html");
    const body = await readFile(join(folder, path)).catch(() => undefined);
    response.writeHead(body ? 200 : 404, { "content-type": types[extname(path)] ?? "application/octet-stream" });
    response.end(body);
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  const browser = await chromium.launch({ executablePath: which("chromium") });
  const errors: Error[] = [];
  return {
    errors,
    async open(path) {
      const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
      page.setDefaultTimeout(60_000);
      page.on("pageerror", (error) => errors.push(error));
      await page.goto(`http://127.0.0.1:${(server.address() as AddressInfo).port}/${path}`);
      return page;
    },
    async close() {
      await browser.close();
      server.close();
    },
  };
}
