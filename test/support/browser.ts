import { chromium } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
import { findProgram } from './servers.js';

const QUIET = ['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic'];

/** A page in Chromium. The test fails if it throws, breaks its content security policy or asks another host. */
export async function openPage(url, options = {}) {
  const browser = await chromium.launch({ executablePath: findProgram('chromium'), args: QUIET });
  const context = await browser.newContext({ viewport: { width: 1360, height: 900 }, ...options });
  context.setDefaultTimeout(60_000);
  const page = await context.newPage();
  const problems = [];
  page.on('pageerror', ({ message }) => problems.push(message));
  page.on('console', (line) => line.text().includes('Content Security Policy') && problems.push(line.text()));
  page.on(
    'request',
    (request) => /^(http:\/\/127\.0\.0\.1[:/]|data:|blob:)/.test(request.url()) || problems.push(request.url()),
  );
  onTestFinished(async () => {
    await browser.close();
    expect(problems).toEqual([]);
  });
  await page.goto(url);
  return page;
}
