cmake_minimum_required(VERSION 3.15)
project(jomp_decoder C)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

add_library(jomp jomp.c)
target_include_directories(jomp PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")

add_executable(jomp-decode main.c)
target_link_libraries(jomp-decode PRIVATE jomp)

set_target_properties(jomp jomp-decode PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
