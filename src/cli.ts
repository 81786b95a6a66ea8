#!/usr/bin/env node
import { main } from '#kernel';

main(process.argv.slice(2));
